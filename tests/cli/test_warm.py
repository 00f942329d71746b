"""The server that shares imports among a script's local jobs."""

from pathlib import Path

from helpers import ROOT, shell, write

SCRIPT = f"""
. '{ROOT}/steps_pron/common.sh'
cmd=$1
keep_warm
echo "${{PRONVAR_WARM-none}}"
[ -n "${{PRONVAR_WARM-}}" ] || exit 0
until [ -x "$PRONVAR_WARM/pronvar" ]; do sleep 0.05; done
command -v pronvar
cd 'other place'
PRONVAR_ENCODING=cp1252 pronvar convert --to lexicon /dev/stdin /dev/stdout <legacy
pronvar validate missing || echo "status $?"
pronvar validate --what || echo "status $?"
"""


def test_a_job_gets_its_callers_directory_streams_environment_and_status(tmp_path):
    write(tmp_path / "other place/legacy", "café K AE F EY\n".encode("cp1252"))
    done = shell("bash", write(tmp_path / "script", SCRIPT), "pronvar launch", cwd=tmp_path)
    private, *printed = done.stdout.splitlines()
    assert printed == [f"{private}/pronvar", "café K AE F EY", "status 1", "status 2"]
    assert "missing" in done.stderr and not Path(private).exists()


def test_jobs_on_a_queue_get_no_server(tmp_path):
    for cmd in "pronvar launch --sbatch", "queue.pl":
        assert shell("bash", write(tmp_path / "script", SCRIPT), cmd).stdout == "none\n"

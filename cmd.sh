# shellcheck shell=bash
# How jobs run. Choose one, or pass --cmd to run.sh; docs/recipe.md has the details.
export train_cmd="pronvar launch"
# export train_cmd="pronvar launch --sbatch --mem 4G"  # Slurm, without Kaldi
# export train_cmd="run.pl"                            # Kaldi's, with KALDI_ROOT set
# export train_cmd="slurm.pl --mem 4G"                 # reads conf/slurm.conf
# export train_cmd="queue.pl --mem 4G"                 # reads conf/queue.conf

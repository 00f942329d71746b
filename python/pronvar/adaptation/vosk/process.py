"""Recognize speech with the vosk package, which cannot share a process with kaldifst.

The model is the working directory, since on Windows Vosk opens no path with letters outside ASCII.
Standard input begins with a line that has Vosk's phrase list, or is empty. Then it has, for each
utterance, a line with its number of bytes and then 16-bit samples.
Standard output gets a line of JSON for each: the words, and the processor seconds that they took.
"""

import json
import sys
import time

CHUNK_BYTES = 8000  # as in Vosk's own examples
# A recognizer forgets the speaker at each final result, but keeps the part of the graph that it has
# composed. So one for many files hears what new ones would, in half the time. Its memory grows.
RECOGNIZER_SECONDS = 5400

if __name__ == "__main__":
    import vosk

    vosk.SetLogLevel(-1)
    model, rate = vosk.Model("."), int(sys.argv[1])
    grammar = sys.stdin.buffer.readline().decode().strip()
    arguments = (model, rate, grammar) if grammar else (model, rate)
    recognizer, seconds_left = None, 0.0
    while size := sys.stdin.buffer.readline():
        samples, started, parts = sys.stdin.buffer.read(int(size)), time.process_time(), []
        if recognizer is None or seconds_left < 0:
            recognizer, seconds_left = vosk.KaldiRecognizer(*arguments), RECOGNIZER_SECONDS
        seconds_left -= len(samples) / 2 / rate
        for at in range(0, len(samples), CHUNK_BYTES):
            if recognizer.AcceptWaveform(samples[at : at + CHUNK_BYTES]):
                parts.append(recognizer.Result())
        parts.append(recognizer.FinalResult())
        words = " ".join(json.loads(part)["text"] for part in parts).split()
        print(json.dumps([words, time.process_time() - started]), flush=True)

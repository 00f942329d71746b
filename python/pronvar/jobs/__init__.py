"""The steps that the scripts in steps_pron/ submit through `$cmd`.

A job is a function, listed in `catalog`. Its first parameter is its output directory, its other
positional parameters are inputs, and its keyword parameters are options. It runs only when one of
them or its code has changed, so it imports heavy packages in its body.
"""

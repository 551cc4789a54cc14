"""All that the user reads.

A `_text` module makes sentences and prints nothing: `verdict_text` the headline and its evidence, `warning_text` the
warnings, `result_text` a whole result, `progress_text` what is said meanwhile, and `advice_text` that of `advise`.
Only `console` prints, and only `folder` and `destinations` choose what is written where.
"""

from importlib import import_module

from xtune._package import import_tuner

import_tuner()
import_module("tuner.cli.commands").main()

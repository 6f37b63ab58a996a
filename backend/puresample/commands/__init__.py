"""One module a subcommand, with `add_arguments(parser)` and `run(args, reporter)`.

All of them are imported to build the parser, so each imports Mitsuba and torch inside `run`.
"""

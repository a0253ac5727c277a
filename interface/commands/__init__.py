"""The subcommands of `lotwise`. Not public: use the command line or the Python names."""

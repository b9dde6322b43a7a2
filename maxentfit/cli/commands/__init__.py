"""One module a command. Each imports its work only when it runs, which keeps --help quick."""

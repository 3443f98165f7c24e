"""A transfer run: its settings, its inputs, its loop and the folder that it leaves."""

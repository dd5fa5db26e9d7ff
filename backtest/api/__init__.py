"""The Python counterpart of each command: these compose the layers below."""

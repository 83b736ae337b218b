"""The protocols: control blocks, ARQ and broadcast. They see blocks, never samples."""

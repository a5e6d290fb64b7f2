"""What a job was sent, how it was run, and its registers of shots."""

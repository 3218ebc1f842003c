"""What a study gives: its cases, their verdict, and the files of a run folder."""

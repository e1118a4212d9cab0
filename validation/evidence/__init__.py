"""What the log shows and what the plan predicts, before any judgement."""

from planner.moved import keep_old_names

keep_old_names(__name__)

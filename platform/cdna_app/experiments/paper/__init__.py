"""The paper's evaluation, run again: experiments, their figures, and a verdict on each claim."""

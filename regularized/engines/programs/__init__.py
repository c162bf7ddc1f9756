"""From a program to a claim: its optimum, its regularized answer, its least correction or its ray."""

"""From a measured decay to its spectrum of relaxation times, with error bars."""

from pathlib import Path

import wellposed as wp

times, signal = wp.read_array(Path(__file__).with_name("decay.csv")).T
problem = wp.Fredholm("decay", signal, x=times, name="decay")

result = wp.solve(problem)
print(result, result.peaks(), sep="\n")
print("the fast part lies between {:.2f} and {:.2f}".format(*result.interval(lambda x: x[problem.s < 0.07].sum())))
result.report("decay.html")

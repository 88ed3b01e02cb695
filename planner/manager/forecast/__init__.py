"""When each job will start and end, and what an operator must do by when. See docs/operator/forecast.md.

In reading order:

    results     what a forecast says
    patterns    the order of light and heavy sheets in a job, and of its papers
    trials      how fast jobs print, alone or together: measured by short trial plans, or else estimated
    drawers     which feeder holds which stock as the jobs go by, and what must be loaded
    rehearsal   runs the real queue ahead in large steps, which gives the jobs' times and fills the trays
    forecaster  puts these together, and keeps what is worth keeping from one forecast to the next
"""

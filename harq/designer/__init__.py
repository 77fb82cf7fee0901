"""The link designer: the application behind `harq.design`, notebook 08 and the command.

Start at `answer`, which has what the designer says of a link. `design` finds its schedule, and
`report`, `cautions`, `wording` and `readback` put that in words. `_rivals` judges whether its
feedback pays, and `_grant` and `_uplink` hold it to 5G's rules. `panel` shows it with `pictures`,
`_curve` and the sliders of `controls`. `tables` and `saving` write the files.
"""

"""A synthetic survey, modelled on Opouawe Bank, whose true inventory is known."""

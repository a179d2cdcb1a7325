"""From what readers return to normalised datasets: one module for each kind or shared step."""

"""How things look: tables in every format, plots, diagrams and the HTML report."""

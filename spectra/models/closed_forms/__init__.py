"""The papers' formulas, evaluated without the discretisation so that each can check the other."""

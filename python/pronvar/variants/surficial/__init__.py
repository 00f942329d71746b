"""Ristad and Yianilos's model, in which an edit transducer explains the observed phones."""

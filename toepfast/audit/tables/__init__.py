"""``toepfast tables``: the papers' tables, recomputed. docs/papers.md explains where the two differ.

The papers are called "CSCS" (Liu, Chen, Xu and Zhang), "TTS" (Liu, Wu, Qin and Zhang) and "Trig" (Potts and
Steidl).

- `printed`: the figures that they print.
- `cells`: recomputes one figure, by the conventions of its paper.
- `report`: both figures side by side, and the plots.
"""

"""MANIQA: a ViT, TABs, SSTBs and a two-branch head."""

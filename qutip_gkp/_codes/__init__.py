"""GKP codes and their constructions."""

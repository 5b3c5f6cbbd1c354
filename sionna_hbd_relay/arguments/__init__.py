"""Reading and checking what users pass: tensors, shapes, batch axes and levels."""

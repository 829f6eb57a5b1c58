"""What compiled kernels are made with: the decorator and its cache, pinned arguments, vectors."""

from blockldl._block.stage cimport Stage


cdef object block_pieces(Stage stage)

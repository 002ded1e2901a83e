from blockldl._numeric.block.stage cimport Stage


cdef object block_pieces(Stage stage)

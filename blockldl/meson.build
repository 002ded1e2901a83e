extension = {'include_directories': root, 'dependencies': libm, 'install': true}

foreach name : ['_engine', '_refine', '_solver', '_stored']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl')
endforeach

subdir('_block')
subdir('_dense')
subdir('_factors')
subdir('_kernels')
subdir('_matrix')
subdir('_runtime')
subdir('_sparse')

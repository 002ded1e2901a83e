foreach name : ['load', 'products', 'storage', 'symmetry']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_matrix')
endforeach

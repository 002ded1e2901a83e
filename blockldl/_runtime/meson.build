foreach name : ['memory', 'team']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_runtime')
endforeach

foreach name : ['coupling', 'detect', 'engine', 'pieces', 'reduce', 'search', 'solve', 'stage']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_block')
endforeach

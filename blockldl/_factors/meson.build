foreach name : ['audit', 'solve', 'storage']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_factors')
endforeach

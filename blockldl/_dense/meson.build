foreach name : ['fixed', 'sytrf', 'tail', 'threshold', 'update']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_dense')
endforeach

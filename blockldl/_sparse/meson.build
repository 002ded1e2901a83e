foreach name : ['amd', 'assemble', 'engine', 'matching', 'multifrontal', 'ordering', 'quotient',
                'scaling', 'schedule', 'supernodes', 'symbolic', 'thin', 'tiny', 'tree']
  py.extension_module(name, name + '.pyx', kwargs: extension, subdir: 'blockldl/_sparse')
endforeach

py.extension_module('_ma97', translated[index_of[folder / '_ma97']], 'ma97.c', kwargs: extension,
  subdir: 'blockldl' / folder)

py.extension_module('_ma97', translated[folder / '_ma97'], 'ma97.c', kwargs: extension,
  subdir: 'blockldl' / folder)

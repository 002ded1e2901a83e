foreach name : names
  py.extension_module(name, translated[index_of[folder / name]], kwargs: extension,
    subdir: 'blockldl' / folder)
endforeach

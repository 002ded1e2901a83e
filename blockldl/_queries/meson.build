foreach name : names
  py.extension_module(name, translated[folder / name], kwargs: extension,
    subdir: 'blockldl' / folder, override_options: folder / name in cold ? light : [])
endforeach

foreach name : names
  py.extension_module(name, translated[folder / name], kwargs: extension,
    subdir: 'blockldl' / folder)
endforeach

# Plain C libraries, which do not link with Python.
windows = host_machine.system() == 'windows'
python_version = py.language_version() + (py.get_variable('Py_GIL_DISABLED', 0) == 1 ? 't' : '')
core = static_library('core', 'core.c', 'remote.c', windows ? [] : ['connect.c'],
  c_args: ['-DPYTHON_NAME="python@0@"'.format(python_version),
           '-DPYTHON_DLL="python@0@.dll"'.format(python_version.replace('.', ''))],
  dependencies: windows ? [] : [dependency('threads'), dependency('dl')],
  gnu_symbol_visibility: 'hidden')
# Clarabel looks for the name libpardiso.
foreach name, source : {'blockldl_ipopt': 'ma97.c', 'pardiso': 'panua.c'}
  shared_library(name, source, link_with: core, name_prefix: 'lib',
    gnu_symbol_visibility: 'hidden', install: true,
    install_dir: py.get_install_dir() / 'blockldl' / folder / 'lib')
endforeach

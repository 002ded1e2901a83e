project('blockldl', 'c', 'cython',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
checks = get_option('checks')

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())',
                            check: true).stdout().strip()
root = include_directories('.')
libm = cc.find_library('m', required: false)

add_project_arguments(
  '-I', meson.project_source_root(),
  '-Xlanguage_level=3,cdivision=True,cpow=True,auto_pickle=False,binding=False',
  '-Xboundscheck=@0@'.format(checks ? 'True' : 'False'),
  language: 'cython',
)
add_project_arguments(
  '-DBLOCKLDL_CHECKS=@0@'.format(checks.to_int()),
  '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
  '-I' + numpy_include,
  cc.get_supported_arguments('-fno-math-errno', '-fno-strict-aliasing'),
  checks ? cc.get_supported_arguments('-fsanitize=bounds', '-fsanitize-undefined-trap-on-error') : [],
  language: 'c',
)

subdir('blockldl')
install_subdir('blockldl', install_dir: py.get_install_dir(), install_tag: 'python-runtime')

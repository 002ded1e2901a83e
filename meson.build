project('blockldl', 'c',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11,c11', 'b_ndebug=if-release'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
checks = get_option('checks')

# A cross file names the target's own headers, as for SciPy.
numpy_include = meson.get_external_property('numpy-include-dir', '')
if numpy_include == ''
  numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())',
                              check: true).stdout().strip()
endif
root = include_directories('.')
libm = cc.find_library('m', required: false)

directives = ','.join([
  'language_level=3,cdivision=True,cpow=True,auto_pickle=False,binding=False',
  'freethreading_compatible=True,emit_code_comments=False,boundscheck=@0@'.format(checks ? 'True' : 'False'),
])
add_project_arguments(
  '-DBLOCKLDL_CHECKS=@0@'.format(checks.to_int()),
  '-DNPY_NO_DEPRECATED_API=NPY_1_22_API_VERSION',
  '-I' + numpy_include,
  cc.get_supported_arguments('-fno-math-errno', '-fno-strict-aliasing'),
  checks ? cc.get_supported_arguments('-fsanitize=bounds', '-fsanitize-undefined-trap-on-error') : [],
  language: 'c',
)

if cc.get_id() == 'gcc'
  # Cython marks its import code so. Optimizing that would take a sixth of the compiler's time.
  add_project_arguments('-DCYTHON_SMALL_CODE=__attribute__((cold,optimize("O0")))', language: 'c')
endif

subdir('blockldl')
build_files = ['translate.py', 'meson.build']
foreach folder : modules.keys()
  build_files += folder / 'meson.build'
endforeach
install_subdir('blockldl', install_dir: py.get_install_dir(), install_tag: 'python-runtime',
  exclude_files: build_files)

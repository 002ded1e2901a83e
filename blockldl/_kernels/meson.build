# The kernels are compiled once per instruction set; select.c picks one at run time.
instruction_sets = {'portable': []}
if host_machine.cpu_family() == 'aarch64'
  instruction_sets += {'neon': []}
elif host_machine.cpu_family() == 'x86_64'
  like_gcc = cc.get_argument_syntax() == 'gcc'
  # On Windows GCC spills vectors as if the stack were aligned for them (its bug 54412). Where the
  # assembler cannot mend that, the check below leaves these sets out.
  is_mingw = host_machine.system() in ['windows', 'cygwin'] and cc.get_id() == 'gcc'
  safe_spills = is_mingw ? ['-Wa,-muse-unaligned-vector-move'] : []
  foreach name, flags : {
    'avx2': like_gcc ? ['-mavx2', '-mfma'] : ['/arch:AVX2'],
    'avx512': like_gcc ? ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mfma'] : ['/arch:AVX512'],
  }
    if cc.has_multi_arguments(flags + safe_spills)
      instruction_sets += {name: flags + safe_spills}
    endif
  endforeach
endif
tables = []
built = []
foreach name, flags : instruction_sets
  tables += static_library('kernels_' + name, 'table.c', pic: true,
    c_args: flags + ['-DKERNELS_' + name, '-DTABLE=kernels_' + name, '-DNAME="@0@"'.format(name)],
    gnu_symbol_visibility: 'hidden')
  built += '-DHAVE_' + name
endforeach
py.extension_module('dispatch', translated[folder / 'dispatch'], 'select.c',
  c_args: built, link_with: tables, kwargs: extension, subdir: 'blockldl' / folder)
py.extension_module('blas', translated[folder / 'blas'], kwargs: extension,
  subdir: 'blockldl' / folder)

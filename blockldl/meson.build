modules = {
  '_runtime': ['memory', 'team'],
  '_kernels': ['blas', 'dispatch'],
  '_matrix': ['load', 'products', 'scaling', 'screen', 'storage', 'symmetry'],
  '_factors': ['audit', 'complement', 'inverse', 'inverse_front', 'solve', 'storage'],
  '_analysis': ['amd', 'blocks', 'coarsen', 'coupling', 'deferral', 'detect', 'dissection', 'graph',
    'matching', 'ordering', 'planner', 'quotient', 'schedule', 'separator', 'supernodes',
    'symbolic', 'tree', 'waits', 'zeros'],
  '_numeric': ['factorization', 'stored'],
  '_numeric/dense': ['factorization', 'fixed', 'sytrf', 'threshold', 'update'],
  '_numeric/sparse': ['assemble', 'factorization', 'multifrontal', 'thin'],
  '_numeric/block': ['factorization', 'pieces', 'reduce', 'regularized', 'search', 'solve', 'stage'],
  '_driver': ['history', 'ladder', 'queries', 'refine', 'setup', 'solver', 'strategy', 'trust'],
  'backends': ['_ma97'],
}

# These only call others, and compile in two thirds of the time with less optimization.
cold = ['_analysis/ordering', '_analysis/planner', '_driver/queries', '_driver/setup',
  '_driver/strategy', '_numeric/block/pieces', '_numeric/block/factorization', '_numeric/stored']
light = get_option('optimization') in ['2', '3'] ? ['optimization=1'] : []

sources = []
outputs = []
index_of = {}
foreach folder, names : modules
  foreach name : names
    index_of += {folder / name: sources.length()}
    sources += folder / name + '.pyx'
    outputs += (folder / name).underscorify() + '.c'
  endforeach
endforeach
translated = custom_target('translate', input: sources, output: outputs, depfile: 'translate.d',
  command: [py, files('translate.py'), meson.project_source_root(), '@DEPFILE@', directives,
            '@INPUT@', '@OUTPUT@'])

extension = {'include_directories': root, 'dependencies': libm, 'install': true}
foreach folder, names : modules
  subdir(folder)
endforeach

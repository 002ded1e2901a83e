modules = {
  '_runtime': ['helpers', 'memory', 'ranges', 'team', 'tolerances'],
  '_kernels': ['blas', 'dispatch'],
  '_matrix': ['amend', 'layout', 'load', 'placement', 'products', 'scaling', 'screen', 'shift',
    'storage', 'symmetry', 'zeros'],
  '_verdicts': ['array_system', 'columns', 'consistency', 'contraction', 'gap', 'null_vectors',
    'projection', 'refine', 'system'],
  '_factors': ['audit', 'complement', 'inverse', 'inverse_front', 'product', 'solve',
    'solve_front', 'storage'],
  '_analysis': ['planner', 'prediction'],
  '_analysis/blocks': ['coupling', 'detect', 'plan'],
  '_analysis/ordering': ['amd', 'choice', 'coarsen', 'deferral', 'dissection', 'graph', 'matching',
    'quotient', 'separator', 'waits'],
  '_analysis/symbolic': ['fronts', 'plan', 'schedule', 'supernodes', 'simplicial', 'tree'],
  '_numeric': ['bordered', 'factored', 'factorization', 'stored'],
  '_numeric/dense': ['factorization', 'fixed', 'sytrf', 'threshold', 'update'],
  '_numeric/sparse': ['assemble', 'factorization', 'multifrontal', 'perturbed', 'shifted',
    'simplicial'],
  '_numeric/block': ['factorization', 'pieces', 'pivots', 'reduce', 'redundancy', 'regularized',
    'search', 'solve', 'stage'],
  '_driver': ['analysis', 'batch', 'elimination', 'history', 'numeric', 'problem', 'resumption',
    'setup', 'solver', 'stages', 'strategy', 'tail', 'trials'],
  '_queries': ['dependencies', 'half', 'sweeps'],
  'backends/_bridge': ['callbacks', 'sessions'],
  'mpi': ['_lockstep'],
}

# These only call others, and compile in two thirds of the time with less optimization.
cold = ['_analysis/ordering/choice', '_analysis/planner', '_analysis/prediction', '_driver/analysis',
  '_driver/elimination', '_driver/setup', '_driver/stages', '_driver/strategy', '_driver/tail',
  '_numeric/block/pieces', '_numeric/block/factorization', '_numeric/stored', '_queries/sweeps',
  '_verdicts/array_system', 'mpi/_lockstep']
light = get_option('optimization') in ['2', '3'] ? ['optimization=1'] : []

# Each batch is one process of Cython. Two keep two cores busy, and more would each start it again.
batches = [[], []]
foreach folder, names : modules
  foreach name : names
    batches = [batches[1], batches[0] + [folder / name]]
  endforeach
endforeach
translated = {}
foreach number : range(batches.length())
  sources = []
  outputs = []
  foreach name : batches[number]
    sources += name + '.pyx'
    outputs += name.underscorify() + '.c'
  endforeach
  batch = custom_target(input: sources, output: outputs, depfile: 'translate@0@.d'.format(number),
    command: [py, files('translate.py'), meson.project_source_root(), '@DEPFILE@', directives,
              '@INPUT@', '@OUTPUT@'])
  foreach index : range(outputs.length())
    translated += {batches[number][index]: batch[index]}
  endforeach
endforeach

extension = {'include_directories': root, 'dependencies': libm, 'install': true}
foreach folder, names : modules
  subdir(folder)
endforeach

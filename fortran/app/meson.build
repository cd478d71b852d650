trdf_bench = executable(
  'trdf-bench',
  'bench_arguments.f90',
  'bench_output.f90',
  'bench_report.f90',
  'bench_selection.f90',
  'bench_trial.f90',
  'trdf_bench.f90',
  dependencies: problems_dep,
  install: true,
)

if not get_option('python')
  test('trdf-bench solves a problem', trdf_bench, args: ['--expect', '1', '71'])
  test('trdf-bench refuses an unknown problem', trdf_bench, args: ['5'], should_fail: true)
  # Whole runs of each method, which put the assertions to work.
  foreach name, arguments : {
    'adaptive': ['--expect', '210'],
    'thesis': ['--expect', '205', '--method', 'thesis', '--maxfev', '5000'],
    'sweeps': ['--expect', '3', '--n', '70', 'sphere', 'arwhead', 'greedy'],
    'convex': ['--expect', '1', '--method', 'convex', '--n', '10', 'arwhead'],
  }
    test(name, trdf_bench, args: arguments, env: {'OPENBLAS_NUM_THREADS': '1'})
  endforeach
endif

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
endif

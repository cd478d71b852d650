problems_module = custom_target(
  input: 'test_problems.pyf',
  output: '_test_problemsmodule.c',
  command: [python, '-m', 'numpy.f2py', '@INPUT@', '--quiet', '--build-dir', '@OUTDIR@'],
)
problems_f2py_library = static_library(
  'test_problems_f2py',
  problems_module,
  f2py_runtime,
  c_args: '-w',
  dependencies: numpy_dep,
  pic: true,
)
python.extension_module(
  '_test_problems',
  'entry.f90',
  link_whole: problems_f2py_library,
  dependencies: problems_dep,
  link_language: 'fortran',
  install: true,
  subdir: 'trdf',
)

test_support = static_library(
  'test_support',
  'support/checks.f90',
  'support/countdown.f90',
  'support/dense.f90',
  'support/problems.f90',
  dependencies: trdf_dep,
  build_by_default: false,
)

foreach name : [
  'api',
  'basis',
  'box_solver',
  'dual_program',
  'feasibility',
  'fortran77',
  'interpolant',
  'interrupt',
  'inverse',
  'kriging',
  'quadratic_program',
  'rounds',
  'simulation',
  'subproblem',
  'tridiagonal',
]
  program = executable(
    'test_' + name,
    'test_' + name + '.f90',
    link_with: test_support,
    dependencies: trdf_dep,
    build_by_default: false,
  )
  test(name, program, env: {'OPENBLAS_NUM_THREADS': '1'})
endforeach

solver_sources = files(
  'core/kinds.f90',
  'core/options.f90',
  'core/problem.f90',
  'core/result.f90',
  'core/status.f90',
  'core/validation.f90',
  'methods/driver.f90',
)

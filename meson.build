project(
  'trdf',
  'fortran',
  version: '0.1.0',
  meson_version: '>=1.2',
  default_options: ['buildtype=release', 'fortran_std=f2018', 'warning_level=2'],
)

fortran = meson.get_compiler('fortran')
# Local arrays must not be static: solves may be nested, and may run on several threads.
add_project_arguments(fortran.get_supported_arguments('-frecursive'), language: 'fortran')
# Or position-independent code could not inline a module's public procedures into each other.
add_project_arguments(
  fortran.get_supported_arguments('-fno-semantic-interposition'),
  language: 'fortran',
)

linear_algebra = []
openblas = dependency('openblas', required: false)
if openblas.found()
  linear_algebra += openblas
endif
# Some systems build OpenBLAS without LAPACK.
if not (openblas.found() and fortran.links('call dpotrf(); end', dependencies: openblas))
  foreach name : ['lapack', 'blas']
    found = dependency(name, required: false)
    if not found.found()
      found = fortran.find_library(name, required: false)
    endif
    if not found.found()
      error('trdf needs BLAS and LAPACK. Run scripts/system-packages to install OpenBLAS.')
    endif
    linear_algebra += found
  endforeach
endif

subdir('fortran')
trdf_library = static_library(
  'trdf',
  solver_sources,
  'fortran/api/fortran77.f90',
  'fortran/api/trdf.f90',
  'fortran/api/trdf77.f90',
  dependencies: linear_algebra,
  pic: true,
  install: not get_option('python'),
)
trdf_dep = declare_dependency(link_with: trdf_library, dependencies: linear_algebra)

subdir('hs_problems')
subdir('fortran/app')

if get_option('python')
  subdir('python')
  subdir('hs_problems/python')
else
  subdir('fortran/api')
  subdir('tests/fortran')
endif

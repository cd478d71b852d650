problem_sources = files(
  'test_problem.f90',
  'collection/hs_families.f90',
  'collection/hs_006_030.f90',
  'collection/hs_031_056.f90',
  'collection/hs_057_070.f90',
  'collection/hs_071_087.f90',
  'collection/hs_088_105.f90',
  'collection/hs_106_119.f90',
  'collection/hs_215_239.f90',
  'collection/hs_248_285.f90',
  'collection/hs_315_332.f90',
  'collection/hs_335_355.f90',
  'collection/hs_356_369.f90',
  'collection/hs_372_383.f90',
  'collection/hs_384_395.f90',
  'catalogue.f90',
  'scalable.f90',
  'ellipses.f90',
  'linear_part.f90',
)
problems_library = static_library('hs_problems', problem_sources, dependencies: trdf_dep, pic: true)
problems_dep = declare_dependency(link_with: problems_library, dependencies: trdf_dep)

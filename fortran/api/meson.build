# What a Fortran user needs besides the library. gfortran's trdf.mod is complete in itself, so the
# other modules stay private. It has a directory of its own because pkg-config drops
# -I/usr/include, where gfortran does not look for modules.
custom_target(
  input: trdf_library,
  output: 'trdf.mod',
  command: ['cp', '@INPUT@.p/trdf.mod', '@OUTPUT@'],
  install: true,
  install_dir: get_option('includedir') / 'trdf',
  install_tag: 'devel',
)

import('pkgconfig').generate(
  trdf_library,
  description: 'Derivative-free optimization of expensive functions under cheap constraints',
  subdirs: 'trdf',
)

cc = meson.get_compiler('c')
cython = find_program(meson.get_compiler('cython').cmd_array()[0])
libm = cc.find_library('m', required: false)

# Every Cython directive is set here, never in a source file.
checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.current_source_dir() / '..',
  '--shared=rarebench_ext._shared',
  '-X', 'boundscheck=' + checked,
  '-X', 'initializedcheck=' + checked,
  '-X', 'wraparound=False',
  '-X', 'cdivision=True',
  '-X', 'auto_pickle=False',
  '-X', 'binding=False',
]

# The first two let comparisons and square roots vectorise. All leave IEEE results alone.
c_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-funroll-loops')

# Cython's memoryview code is compiled once, instead of into every module.
shared = custom_target(output: '_shared.c', command: [cython, '-3', '--generate-shared=@OUTPUT@'])
py.extension_module('_shared', shared, override_options: ['optimization=2'],
                    install: true, subdir: 'rarebench_ext')

modules = [
  'branching',
  'callbacks',
  'crossing',
  'culling',
  'families',
  'kernel',
  'lattice',
  'meter',
  'metropolis',
  'mixture',
  'pointers',
  'population',
  'proposals',
  'replicas',
  'resampling',
  'selection',
  'simd',
  'simulator',
  'space',
  'stream',
  'walker',
  'weights',
]
foreach name : modules
  py.extension_module(name, name + '.pyx', cython_args: cython_args, c_args: c_args,
                      dependencies: libm, install: true, subdir: 'rarebench_ext')
  py.install_sources(name + '.pyi', subdir: 'rarebench_ext')
endforeach

py.install_sources('__init__.py', 'errors.py', 'py.typed', 'kernel.pxd',
                   subdir: 'rarebench_ext')

subdir('vector')
subdir('models')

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

modules = {
  '': ['kernel'],
  'random': ['lattice', 'stream'],
  'engine': ['callbacks', 'columns', 'guide', 'meter', 'pointers', 'simulator', 'space', 'twist'],
  'jump': ['adapter', 'chain', 'lookahead', 'paths', 'process', 'states', 'sweeps', 'tilts'],
  'particles': ['families', 'resampling', 'selection', 'weights'],
  'loops': [
    'branching',
    'crossing',
    'culling',
    'histograms',
    'metropolis',
    'mixture',
    'proposals',
    'replicas',
    'spread',
    'system',
    'walker',
  ],
  'guides': ['forecast', 'tables'],
  'ensemble': ['allocation', 'counts', 'crowd', 'index', 'scouts'],
  'models': ['bichannel', 'linear', 'queues', 'radial', 'walks'],
  'vector': ['simd'],
}
foreach folder, names : modules
  home = 'rarebench_ext' / folder
  py.install_sources(folder / '__init__.py', subdir: home)
  foreach name : names
    py.extension_module(name, folder / name + '.pyx', cython_args: cython_args, c_args: c_args,
                        dependencies: libm, install: true, subdir: home)
    py.install_sources(folder / name + '.pyi', subdir: home)
  endforeach
endforeach

py.install_sources('errors.py', 'py.typed', 'kernel.pxd', subdir: 'rarebench_ext')

py.install_sources('jump/process.pxd', 'jump/anchor.py', 'jump/graph.py', 'jump/linear.py',
                   subdir: 'rarebench_ext/jump')

subdir('vector')

models = [
  'bichannel',
  'linear',
  'queues',
  'radial',
  'walks',
]
foreach name : models
  py.extension_module(name, name + '.pyx', cython_args: cython_args, c_args: c_args,
                      dependencies: libm, install: true, subdir: 'rarebench_ext/models')
  py.install_sources(name + '.pyi', subdir: 'rarebench_ext/models')
endforeach
py.install_sources('__init__.py', subdir: 'rarebench_ext/models')

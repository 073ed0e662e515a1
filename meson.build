project('rarebench', 'c', 'cython',
        meson_version: '>=1.3',
        default_options: ['buildtype=release', 'c_std=gnu11'])

py = import('python').find_installation(pure: false)
caches = ['__pycache__', 'models/__pycache__']

install_subdir('rarebench', install_dir: py.get_install_dir(),
               exclude_directories: caches + [
                 '_auto/__pycache__', '_check/__pycache__', '_cli/__pycache__', '_core/__pycache__',
                 '_report/__pycache__', '_stats/__pycache__', '_study/__pycache__',
                 '_toolkit/__pycache__'])
install_subdir('plugins/rarebench_builtin', install_dir: py.get_install_dir(),
               exclude_directories: caches + [
                 'estimators/__pycache__', 'parts/__pycache__', 'planning/__pycache__',
                 'resamplers/__pycache__', 'tuning/__pycache__'])

subdir('cython_ext/rarebench_ext')

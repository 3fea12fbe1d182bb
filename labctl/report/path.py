from labctl.sweep.path_plot import plot_path

__all__ = ["plot_path"]

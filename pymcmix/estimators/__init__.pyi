from .mixture import Mixture as Mixture

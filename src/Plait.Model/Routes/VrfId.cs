namespace Plait.Model.Routes;

/// <summary>Names a VRF by its interface, so that it is the same VRF after a reload.</summary>
internal readonly record struct VrfId(string Interface);

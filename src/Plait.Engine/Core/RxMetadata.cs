using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>Where a labelled or tunnelled packet came from.</summary>
/// <param name="Source">The tunnel or interface, as the label table numbers them.</param>
/// <param name="Tunnel">Null for a frame from an interface.</param>
/// <param name="TrafficClass">The outer DSCP and ECN field.</param>
/// <param name="SourcePort">The sender's entropy.</param>
internal readonly record struct RxMetadata(int Source, Tunnel? Tunnel, TrafficClass TrafficClass, ushort SourcePort);

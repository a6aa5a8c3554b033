namespace Plait.Engine.Core;

/// <summary>Switches the label stack inside another packet, such as a DetNet aggregate's.</summary>
internal delegate void Lookup(in RxMetadata rx, ReadOnlySpan<byte> bytes);

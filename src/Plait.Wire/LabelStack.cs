namespace Plait.Wire;

/// <summary>A label stack that is known to end, and the payload under it.</summary>
internal readonly ref struct LabelStack
{
    public const int MaxRead = 32;
    public const int MaxPushed = 16;

    private readonly ReadOnlySpan<byte> _bytes;

    private LabelStack(ReadOnlySpan<byte> bytes, int depth)
    {
        _bytes = bytes;
        Depth = depth;
    }

    public int Depth { get; }

    /// <summary>What follows the bottom label. Never empty.</summary>
    public ReadOnlySpan<byte> Payload => From(Depth);

    /// <summary>The stack without its payload.</summary>
    public ReadOnlySpan<byte> Entries => _bytes[..(Depth * LabelEntry.Size)];

    public LabelEntry this[int index] => LabelEntry.Read(From(index));

    /// <summary>Fails if the stack has no bottom within <see cref="MaxRead"/> entries, or nothing under it.</summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out LabelStack stack)
    {
        for (int depth = 1; depth <= MaxRead && depth * LabelEntry.Size < bytes.Length; depth++)
        {
            if (LabelEntry.Read(bytes[((depth - 1) * LabelEntry.Size)..]).IsBottom)
            {
                stack = new LabelStack(bytes, depth);
                return true;
            }
        }

        stack = default;
        return false;
    }

    /// <summary>The packet from this entry on.</summary>
    public ReadOnlySpan<byte> From(int index) => _bytes[(index * LabelEntry.Size)..];
}

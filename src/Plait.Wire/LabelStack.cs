using System.Diagnostics.CodeAnalysis;

namespace Plait.Wire;

/// <summary>A label stack that is known to end, and the payload under it. It is a view, and copies nothing.</summary>
[SuppressMessage("Naming", "CA1711", Justification = "It is the name that RFC 3032 gives.")]
public readonly ref struct LabelStack
{
    internal const int MaxRead = 32;
    internal const int MaxPushed = 16;

    private readonly ReadOnlySpan<byte> _bytes;

    private LabelStack(ReadOnlySpan<byte> bytes, int depth)
    {
        _bytes = bytes;
        Depth = depth;
    }

    /// <summary>How many entries the stack has.</summary>
    public int Depth { get; }

    /// <summary>What follows the bottom label. Never empty.</summary>
    public ReadOnlySpan<byte> Payload => From(Depth);

    /// <summary>The stack without its payload.</summary>
    internal ReadOnlySpan<byte> Entries => _bytes[..(Depth * LabelEntry.Size)];

    /// <summary>An entry, counted from 0 at the top.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The stack has no such entry.</exception>
    public LabelEntry this[int index]
    {
        get
        {
            ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual((uint)index, (uint)Depth, nameof(index));
            return LabelEntry.Read(From(index));
        }
    }

    /// <summary>Fails if the stack has no bottom within 32 entries, or nothing under it.</summary>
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

    /// <summary>
    /// The bytes that a via pushes. With no labels it pushes an explicit null, and an entropy label brings its indicator.
    /// </summary>
    internal static int SizeOfPush(int labels, bool entropyLabel) =>
        (Math.Max(labels, 1) + (entropyLabel ? 2 : 0)) * LabelEntry.Size;

    /// <summary>The entries down to the bottom one, or to where the bytes end.</summary>
    internal static ReadOnlySpan<byte> EntriesAtStart(ReadOnlySpan<byte> bytes)
    {
        int size = 0;
        bool isBottom = false;
        while (!isBottom && size + LabelEntry.Size <= bytes.Length)
        {
            isBottom = LabelEntry.Read(bytes[size..]).IsBottom;
            size += LabelEntry.Size;
        }

        return bytes[..size];
    }

    /// <summary>The packet from this entry on.</summary>
    internal ReadOnlySpan<byte> From(int index) => _bytes[(index * LabelEntry.Size)..];
}

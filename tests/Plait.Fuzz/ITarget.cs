namespace Plait.Fuzz;

internal interface ITarget
{
    IEnumerable<byte[]> Seeds { get; }

    /// <summary>Throws if the input shows a fault.</summary>
    void Run(byte[] input);
}

/// <summary>An input as several messages, each behind a byte for its kind and two for its length.</summary>
internal static class Script
{
    public static byte[] Step(int kind, byte[] message) => [(byte)kind, .. Be16(message.Length), .. message];

    public static IEnumerable<(int Kind, byte[] Message)> Steps(byte[] input)
    {
        for (int at = 0, end; at + 3 <= input.Length; at = end)
            yield return (
                input[at],
                input[(at + 3)..(end = Math.Min(at + 3 + (input[at + 1] << 8) + input[at + 2], input.Length))]
            );
    }

    /// <summary>Puts a right checksum in its field, which a fuzzer would rarely find.</summary>
    public static void Seal(Span<byte> bytes, int field, byte[] pseudoHeader)
    {
        if (bytes.Length < field + 2)
            return;
        bytes.Slice(field, 2).Clear();
        Be16(InternetChecksum([.. pseudoHeader, .. bytes])).CopyTo(bytes[field..]);
    }
}

using System.Collections.Immutable;
using System.Numerics;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>Turns a match's conditions, in the order of <c>MatchSection</c>, back into the file's keys.</summary>
internal static class MatchText
{
    private const int WordBits = 32;
    private const int AddressWords = 4;

    /// <param name="conditions">One of a service's lists.</param>
    /// <param name="hasDestination">Whether the first prefix is a destination, which a /0 cannot show.</param>
    public static IEnumerable<string> Pairs(ImmutableArray<Condition> conditions, bool hasDestination)
    {
        Queue<Condition> rest = new(conditions);
        if (hasDestination)
            yield return PrefixPair(Field.Destination, rest);
        while (rest.Count > 0)
            yield return NextPair(rest);
    }

    private static string NextPair(Queue<Condition> rest)
    {
        if (rest.Peek().Field == Field.IpVersion)
            return PrefixPair(Field.Source, rest);

        (Field field, uint low, uint high) = rest.Dequeue();
        if (field is Field.SourceMac or Field.DestinationMac)
            return Pair(field, new MacAddress(((long)low << WordBits) | rest.Dequeue().Low));

        // These imply the condition after them, an IP version or a protocol, which the file does not give.
        if (field is Field.FlowLabel or Field.Spi)
            rest.Dequeue();
        return Pair(field, low == high ? $"{low}" : $"{low}-{high}");
    }

    // A prefix is its IP version, and then a range for each word that its length reaches.
    private static string PrefixPair(Field field, Queue<Condition> rest)
    {
        bool isV6 = rest.Dequeue().Low == 6;
        UInt128 bits = 0;
        int length = 0;
        for (byte word = 0; word < AddressWords; word++)
        {
            if (!rest.TryPeek(out Condition range) || range.Field != field + word)
                break;
            rest.Dequeue();
            bits |= (UInt128)range.Low << ((AddressWords - 1 - word) * WordBits);
            length += BitOperations.LeadingZeroCount(range.Low ^ range.High);
        }

        return Pair(field, new Prefix(new Address(bits, isV6), length));
    }

    private static string Pair(Field field, object value)
    {
        string key = field == Field.EtherType ? "ethertype" : SettingsText.Word(field);
        return $"{key}: {SettingsText.Word(value)}";
    }
}

using static Plait.Linux.Netlink.NftablesAttributes;

namespace Plait.Linux.Netlink;

/// <summary>
/// Finds the rules that may match a flow. It rules out only those that compare a known field with a constant, so a
/// rule with a set, a mask or a connection's state may match.
/// </summary>
internal sealed class NftablesMatcher(IReadOnlyList<NftablesChain> chains)
{
    // Where expressions have the register that they load or test, and where a constant has its bytes.
    private const ushort Register = 1,
        Value = 1;

    private readonly ILookup<NftablesTable, NftablesChain> _hookless = chains
        .Where(chain => chain.Hook is null)
        .ToLookup(chain => chain.Table);

    /// <summary>Each chain that the flow may reach, with those of its rules that may match.</summary>
    public IEnumerable<(NftablesChain Chain, NftablesRule[] Rules)> Follow(FirewallFlow flow)
    {
        var waiting = new Queue<NftablesChain>(chains.Where(flow.Enters));
        HashSet<NftablesChain> reached = [.. waiting];
        while (waiting.TryDequeue(out NftablesChain? chain))
        {
            NftablesRule[] rules = [.. chain.Rules.Where(rule => MayMatch(rule, flow))];
            yield return (chain, rules);

            foreach (NftablesExpression expression in rules.SelectMany(rule => rule.Expressions))
            {
                foreach (NftablesChain target in Targets(expression, chain.Table).Where(reached.Add))
                    waiting.Enqueue(target);
            }
        }
    }

    private static bool MayMatch(NftablesRule rule, FirewallFlow flow)
    {
        // nft(8) puts the comparisons straight after the load of their field.
        byte[]? field = null;
        int? loaded = null;
        foreach (NftablesExpression expression in rule.Expressions)
        {
            int? register = Number(expression.Attributes, Register);
            if (expression.Name is not ("cmp" or "range"))
            {
                field = Load(expression, flow);
                loaded = register;
            }
            else if (field is not null && register == loaded && Fails(expression, field))
            {
                return false;
            }
        }

        return true;
    }

    private static byte[]? Load(NftablesExpression load, FirewallFlow flow)
    {
        const ushort Key = 2,
            Header = 2,
            Offset = 3;
        return load.Name switch
        {
            "meta" => flow.Meta(Number(load.Attributes, Key)),
            "payload" => flow.Field(Number(load.Attributes, Header), Number(load.Attributes, Offset)),
            _ => null,
        };
    }

    private static bool Fails(NftablesExpression test, byte[] field)
    {
        const ushort Operator = 2,
            Operand = 3,
            RangeEnd = 4;
        const int Equal = 0,
            NotEqual = 1,
            Less = 2,
            AtMost = 3,
            Greater = 4,
            AtLeast = 5;
        if (Compare(field, test, Operand) is not { } order)
            return false;

        return (test.Name, Number(test.Attributes, Operator)) switch
        {
            ("cmp", Equal) => order != 0,
            ("cmp", NotEqual) => order == 0,
            ("cmp", Less) => order >= 0,
            ("cmp", AtMost) => order > 0,
            ("cmp", Greater) => order <= 0,
            ("cmp", AtLeast) => order < 0,
            ("range", Equal) => order < 0 || Compare(field, test, RangeEnd) > 0,
            ("range", NotEqual) => order >= 0 && Compare(field, test, RangeEnd) <= 0,
            _ => false,
        };
    }

    // A shorter constant is a prefix. A longer one reaches into the next field, which is not known.
    private static int? Compare(byte[] field, NftablesExpression test, ushort operand)
    {
        ReadOnlySpan<byte> constant = AttributeHeader.Find(AttributeHeader.Find(test.Attributes, operand), Value);
        return constant.Length > field.Length ? null : field.AsSpan(0, constant.Length).SequenceCompareTo(constant);
    }

    private static string JumpTarget(NftablesExpression immediate)
    {
        const ushort Data = 2,
            Verdict = 2,
            Chain = 2;
        return Text(AttributeHeader.Find(AttributeHeader.Find(immediate.Attributes, Data), Verdict), Chain);
    }

    private IEnumerable<NftablesChain> Targets(NftablesExpression expression, NftablesTable table)
    {
        const ushort ResultRegister = 3;
        const int VerdictRegister = 0;
        if (expression.Name == "immediate" && JumpTarget(expression) is [_, ..] name)
            return _hookless[table].Where(chain => chain.Name == name);

        // The elements of a verdict map are not read, so it may lead to any chain.
        bool isVerdictMap =
            expression.Name == "lookup" && Number(expression.Attributes, ResultRegister) == VerdictRegister;
        return isVerdictMap ? _hookless[table] : [];
    }
}

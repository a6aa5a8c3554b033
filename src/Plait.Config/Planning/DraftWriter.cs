using System.Buffers;
using Plait.Config.Yaml;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace Plait.Config.Planning;

/// <summary>
/// Lays out a <see cref="Draft"/> as YAML. YamlDotNet's emitter writes every scalar that may need quotes. With the
/// millions of plain words in a large plan, it would take longer than all the rest.
/// </summary>
internal sealed class DraftWriter(TextWriter output)
{
    private const int Indent = 2;

    private static readonly SearchValues<char> Plain = SearchValues.Create(
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-./"
    );

    public void Write(Draft document) => WriteBlock(document, margin: 0, isItem: false);

    // What holds between brackets holds everywhere else too.
    private static string Emit(string text)
    {
        // The emitter knows YAML's syntax, but not which bare words a reader gives a meaning.
        ScalarStyle style = ScalarStyle.Any;
        if (YamlReader.IsNull(text) || text == YamlReader.MergeKey)
            style = ScalarStyle.SingleQuoted;
        else if (text.Any(char.IsControl) || text.Any(char.IsSeparator))
            style = ScalarStyle.DoubleQuoted;

        using var list = new StringWriter();
        var emitter = new Emitter(list);
        emitter.Emit(new StreamStart());
        emitter.Emit(new DocumentStart());
        emitter.Emit(new SequenceStart(AnchorName.Empty, TagName.Empty, isImplicit: true, SequenceStyle.Flow));
        emitter.Emit(
            new Scalar(AnchorName.Empty, TagName.Empty, text, style, isPlainImplicit: true, isQuotedImplicit: true)
        );
        emitter.Emit(new SequenceEnd());
        emitter.Emit(new DocumentEnd(isImplicit: true));
        return list.ToString().TrimEnd()[1..^1];
    }

    /// <summary>Writes a line for each pair. An item of a list has its first pair after the dash.</summary>
    private void WriteBlock(Draft mapping, int margin, bool isItem)
    {
        bool isIndented = isItem;
        foreach ((string key, object value, _) in mapping)
        {
            output.Write(new string(' ', isIndented ? 0 : margin));
            isIndented = false;
            WriteScalar(key);
            if (value is Draft { IsBlock: true } inner)
            {
                output.Write(":\n");
                WriteBlock(inner, margin + Indent, isItem: false);
            }
            else if (value is List<Draft> items)
            {
                output.Write(":\n");
                items.ForEach(item => WriteItem(item, margin + Indent));
            }
            else
            {
                output.Write(": ");
                WriteFlow(value);
                output.Write('\n');
            }
        }
    }

    private void WriteItem(Draft item, int margin)
    {
        output.Write(new string(' ', margin));
        output.Write("- ");
        if (item.IsBlock)
        {
            WriteBlock(item, margin + Indent, isItem: true);
            return;
        }

        WriteFlow(item);
        output.Write('\n');
    }

    private void WriteFlow(object value)
    {
        if (value is string text)
        {
            WriteScalar(text);
        }
        else if (value is Draft.Pair pair)
        {
            WriteScalar(pair.Key);
            output.Write(": ");
            WriteFlow(pair.Value);
        }
        else
        {
            output.Write(value is Draft ? '{' : '[');
            string separator = "";
            foreach (object item in (IEnumerable<object>)value)
            {
                output.Write(separator);
                WriteFlow(item);
                separator = ", ";
            }

            output.Write(value is Draft ? '}' : ']');
        }
    }

    private void WriteScalar(string text)
    {
        bool isPlain = !YamlReader.IsNull(text) && char.IsAsciiLetterOrDigit(text[0]) && !text.ContainsAnyExcept(Plain);
        output.Write(isPlain ? text : Emit(text));
    }
}

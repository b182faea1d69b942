"""An invented pond in a workbook as a user keeps one: with formulas, comments, links, rules and a chart."""

import xlsxwriter

SERIES = "Input time-series"
YEARS, SURVEY = range(2000, 2006), [10.0, 11.0, 12.0, 13.0, 14.0, 15.0]


def write_worked_workbook(path, as_table=False):
    """The series stand in A3:D9, under a title. Each formula has its right result saved."""
    with xlsxwriter.Workbook(path) as book:
        bold, one_decimal = book.add_format({"bold": True}), book.add_format({"num_format": "0.0"})
        tables = {
            "Components & input parameter": [
                ["Component", "in/out", "AssimilationE", "Digestibility", "OtherLosses"],
                ["Algae", "Out", "NA", 0.5, "NA"],
                ["Fish", "In", 1, "NA", 0],
                ["Boats", "Out"],
            ],
            "Fluxes": [
                ["Flux", "From", "To", "Trophic"],
                ["Food", "Algae", "Fish", True],
                ["Catch", "Fish", "Boats", False],
            ],
            SERIES: [["Invented surveys"], [], ["Year", "Survey", "Doubled", "Effort"]],
            "Constraints": [
                ["Id", "Constraint", "Time-range", "Active"],
                ["C1", "Fish <= 20", None, 1],
                ["C2", "Food <= 8", None, 1],
                ["C3", "Catch <= 3", None, 1],
            ],
            "Workings": [["007", "1e3", 3]],
            "Secret": [["hidden"]],
            "Settings": [["Setting", "Value"], ["format", 2]],
        }
        sheets = {name: book.add_worksheet(name) for name in tables}
        for name, rows in tables.items():
            for row, cells in enumerate(rows):
                sheets[name].write_row(row, 0, cells, bold if row == 0 else None)
        sheets["Secret"].very_hidden()
        sheets["Constraints"].write_comment("B3", "Agreed on day two")
        sheets["Constraints"].data_validation("D2:D4", {"validate": "list", "source": [0, 1]})

        series = sheets[SERIES]
        if as_table:
            series.add_table(
                "A3:D9", {"name": "Surveys", "columns": [{"header": h} for h in tables[SERIES][2]]}
            )
        for row, (year, survey) in enumerate(zip(YEARS, SURVEY, strict=True), start=4):
            series.write_formula(f"A{row}", f"=A{row - 1}+1" if row > 4 else "=1999+1", None, year)
            series.write(f"B{row}", survey, one_decimal)
            series.write_formula(f"C{row}", f"=B{row}*2", None, 2 * survey)
            series.write(f"D{row}", row / 10)
        series.set_column("D:D", 31)
        series.write_comment("B8", "A stormy year")
        series.conditional_format("B4:B9", {"type": "formula", "criteria": "=$B4>12", "format": bold})
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": f"='{SERIES}'!$B$4:$B$9"})
        series.insert_chart("G8", chart)

        workings = sheets["Workings"]
        book.define_name("LastSurvey", f"='{SERIES}'!$B$9")
        workings.write_formula("A2", "=C1*1000", None, 3000)
        workings.write_formula("A3", f"=SUM('{SERIES}'!C4:C9)", None, 2 * sum(SURVEY))
        workings.write_formula("A4", "=LastSurvey+A2", None, SURVEY[-1] + 3000)
        workings.write_formula("A5", f"='{SERIES}'!D8&\" at D8\"", None, "0.8 at D8")
        workings.write_url("A6", "https://example.org/survey", string="source")
        workings.write_url("A7", f"internal:'{SERIES}'!B8", string="the storm")
        if as_table:
            workings.write_formula("A8", "=SUM(Surveys[Survey])", None, sum(SURVEY))
    return path
